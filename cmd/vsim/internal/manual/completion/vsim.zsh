#compdef vsim

_vsim() {
	local -a candidates
	candidates=(${(f)"$($words[1] __complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	if (( $#candidates )); then
		candidates=("${(@)candidates/$'\t'/:}")
		_describe vsim candidates
	else
		_files
	fi
}

# This file is either autoloaded as _vsim, or sourced.
if [[ $funcstack[1] == _vsim ]]; then
	_vsim "$@"
else
	compdef _vsim vsim
fi
