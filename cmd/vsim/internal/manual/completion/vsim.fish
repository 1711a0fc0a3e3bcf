# fish completion for vsim

function __vsim_candidates
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    $words[1] __complete $words[2..] "$current" 2>/dev/null | string match -e \t
end

complete -c vsim -n '__vsim_candidates >/dev/null' -f -a '(__vsim_candidates)'
