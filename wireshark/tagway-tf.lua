-- Wireshark dissector for the Tag-and-Forward header.
--
-- After the ethertype 0xff1f come QID (3 bits), UP (32) and DOWN (13), and
-- then the frame's original ethertype. Filter by tf, tf.qid, tf.up, tf.down
-- and tf.type.

local tf = Proto("tf", "Tag-and-Forward")

local qid = ProtoField.uint8("tf.qid", "QID", base.DEC, nil, 0xe0)
local up = ProtoField.uint32("tf.up", "UP")
local down = ProtoField.uint16("tf.down", "DOWN", base.DEC, nil, 0x1fff)
local inner = ProtoField.uint16("tf.type", "Type", base.HEX)
tf.fields = { qid, up, down, inner }

local short = ProtoExpert.new("tf.short", "The header is cut short", expert.group.MALFORMED, expert.severity.ERROR)
tf.experts = { short }

local LENGTH = 8 -- the three fields and the original ethertype
local ethertypes = DissectorTable.get("ethertype")

function tf.dissector(buffer, info, root)
    info.cols.protocol = "TF"
    if buffer:len() < LENGTH then
        root:add(tf, buffer()):add_proto_expert_info(short)
        return buffer:len()
    end

    -- UP straddles five bytes, more than a masked field can take in Lua.
    local up_gate = buffer(0, 4):uint() % 0x20000000 * 8 + buffer(4, 1):bitfield(0, 3)
    local tree = root:add(tf, buffer(0, LENGTH))
    tree:append_text(string.format(", QID: %d, UP: %.0f, DOWN: %d",
        buffer(0, 1):bitfield(0, 3), up_gate, buffer(4, 2):bitfield(3, 13)))
    tree:add(qid, buffer(0, 1))
    tree:add(up, buffer(0, 5), up_gate)
    tree:add(down, buffer(4, 2))
    tree:add(inner, buffer(6, 2))

    if buffer:len() > LENGTH then
        -- A value below 0x600 is an 802.3 length, which LLC follows.
        local ethertype = buffer(6, 2):uint()
        local payload = ethertype < 0x600 and Dissector.get("llc") or ethertypes:get_dissector(ethertype) or Dissector.get("data")
        payload:call(buffer(LENGTH):tvb(), info, root)
    end
    return buffer:len()
end

ethertypes:add(0xff1f, tf)
