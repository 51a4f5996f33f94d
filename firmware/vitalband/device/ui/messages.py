"""Each refusal in a few words, chosen by its code. The log keeps the whole reason.

A table has a line for each code: the code, a headline and advice, separated by `|`. Where the
advice is empty, the reason is shown instead. A kind's declaration has the table for its own codes.
Tables are one long string because MicroPython would keep each short string in memory for good.
"""

_MESSAGES = """\
bad_reference|Bad setting|Give both sbp and dbp.
bad_setting|Bad setting|
battery_low|Battery low|Charge or change it to use the cuff.
device_too_busy|Band was busy|Please try again.
display_fault|Display fault|Check the display and its wires.
firmware_fault|Band fault|Try again. The log has the details.
log_is_full|Log is full|Plug into the computer and pull the readings.
measurement_stopped|Stopped|Nothing was measured.
model_unusable|Model fault|Flash the model again.
out_of_memory|Out of memory|Measure for less time, or use a smaller model.
paper_method_fails|Unclear|The paper's method cannot read this signal.
person_needed|Who is this?|Choose the wearer first.
power_was_lost|Power was lost|Please try again.
signal_too_short|Too short|Measure for longer.
unknown_command|Update needed|Flash the band again.
unknown_format|Update needed|Flash the band again.
unknown_kind|No such choice|Please try again."""


def message(code: "str | None", reason: str, kind_messages: str = "") -> "tuple[str, str]":
    """A headline and advice. An old record has no code, and so gets no headline."""
    sentence = reason[:1].upper() + reason[1:].replace("`", "")
    for table in kind_messages, _MESSAGES:
        for line in table.split("\n"):
            if code and line.startswith(code + "|"):
                _, headline, advice = line.split("|")
                return headline, advice or sentence
    return "", sentence
