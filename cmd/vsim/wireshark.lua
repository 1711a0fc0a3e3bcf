-- vsim's plug-in for Wireshark 4.0 and later. It shows the comment that vsim gave a packet:
--   COMMAND | PATH | STATUS MEANING [OUTCOME] | VALUE | REASON
-- `vsim explain --pcap` gives those comments to any other capture.

-- A package and the user may each have installed a copy.
local loaded, vsim = pcall(Proto, "vsim", "vsim SIM card commands")
if not loaded then
	return
end

local fields = {
	card = ProtoField.string("vsim.card", "Card"),
	command = ProtoField.string("vsim.command", "Command"),
	path = ProtoField.string("vsim.path", "Path"),
	status = ProtoField.uint16("vsim.status", "Status word", base.HEX),
	outcome = ProtoField.string("vsim.outcome", "Outcome"),
	value = ProtoField.string("vsim.value", "Value and reason"),
}
vsim.fields = fields

local refusal = ProtoExpert.new("vsim.refusal", "The command was refused", expert.group.RESPONSE_CODE, expert.severity.WARN)
local absence = ProtoExpert.new("vsim.not_found", "The card has no such file or record", expert.group.RESPONSE_CODE, expert.severity.NOTE)
vsim.experts = { refusal, absence }

local comments = Field.new("frame.comment")
local interface = Field.new("frame.interface_name")
local payload = Field.new("udp.payload")

-- The outcomes by the first byte of the status word. Any other is a refusal.
local outcomes = { ["6C"] = "wrong Le" }
for _, first in ipairs({ "90", "91", "9F", "61", "62", "63" }) do
	outcomes[first] = "success"
end
local harmless = { success = true, accepted = true, ["wrong Le"] = true }
-- Terminals look for files that most cards lack, so these are notes.
local not_found = { [0x6A82] = true, [0x6A83] = true, [0x9404] = true }

-- gsmtap returns the subtype and the rest of a GSMTAP packet of type SIM, or nil.
local function gsmtap()
	local udp = payload()
	if not udp or udp.len < 16 or udp.range(0, 1):uint() ~= 2 or udp.range(2, 1):uint() ~= 4 then
		return nil
	end
	local header = 4 * udp.range(1, 1):uint()
	if header < 16 or header >= udp.len then
		return nil
	end
	return udp.range(12, 1):uint(), udp.range(header)
end

local function add_root(tree, pinfo, range, command, line)
	local root = tree:add(vsim, range)
	local card = interface()
	if card then
		root:add(fields.card, card.value)
	end
	root:add(fields.command, command)
	pinfo.cols.protocol = "SIM"
	pinfo.cols.info:clear_fence()
	pinfo.cols.info:set(line)
	return root
end

local function add_command(tree, pinfo, range, comment)
	local command, path, word, rest = comment:match("^([A-Z][A-Z0-9 ]+) | ([^|]+) | (%x%x%x%x) (.*)$")
	if not command then
		return false
	end
	local meaning, value = rest:match("^([^|]*) | (.*)$")
	meaning = meaning or rest
	local status = tonumber(word, 16)
	local outcome = meaning:match("%[(.*)%]$") or outcomes[word:sub(1, 2)] or "refused"

	local root = add_root(tree, pinfo, range, command, comment)
	if path ~= "-" then
		root:add(fields.path, path)
	end
	root:add(fields.status, status):append_text(" (" .. meaning .. ")")
	local item = root:add(fields.outcome, outcome)
	if value then
		root:add(fields.value, value)
	end
	if not harmless[outcome] then
		item:add_proto_expert_info(not_found[status] and absence or refusal, command .. " " .. path .. ": " .. word .. " " .. meaning)
	end
	return true
end

function vsim.dissector(_, pinfo, tree)
	local subtype, range = gsmtap()
	if subtype == 1 then
		local atr = range:bytes():tohex()
		add_root(tree, pinfo, range, "ATR", "ATR | " .. atr):add(fields.value, atr)
	elseif subtype == 0 then
		for _, comment in ipairs({ comments() }) do
			if add_command(tree, pinfo, range, comment.value) then
				return
			end
		end
	end
end

register_postdissector(vsim)
