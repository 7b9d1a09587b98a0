"""The options that are no part of a link, though a link's file may hold them."""

#: By the heading under which the command's help shows each.
HEADINGS = {
    "Input": "format skip erasure_value dc_offset heading_rows columns".split(),
    "Test signal": """
        ebn0 frames bits flip channel_model doppler impulses shuffle exact_demap step_sigmas charge
        noise seed
    """.split(),
    "Core": """
        core word_bits axi_byte_order pattern mode wide name symbol_format reset_low family
        hierarchy registers wrapper
    """.split(),
    "Board": "board device mhz tester input connector pin_bits program".split(),
    "Engine": "engine port baud vcd bitstream against workers scheduler".split(),
    "Search": "vary events max_bits max_frames restart width".split(),
    "Picture": "window fer theory bound normal_approximation work title".split(),
    "Output": """
        output output_format payload_only good_only all_frames report csv label target_ber
        target_fer force
    """.split(),
}
OTHER_KEYS = frozenset(name for names in HEADINGS.values() for name in names)
#: Earlier names. A link's file may still have them; anywhere else the error gives the new one.
RENAMED = {
    "channel": "channel_model",
    "interleave": "shuffle",
    "steps": "window",
    "paired_lanes": "lanes",
}
