"""A wearer's hand on the button of a `Band`, and their eyes on its display."""

from pathlib import Path

from vitalband.device.ui.panel import Panel
from vitalband_host.device.log import parse_segment
from vitalband_host.virtual.pixels import shows

# A dot is a press and a dash is a hold. These end with the question of who is wearing it.
HOME, CHANGE, ECG, PULSE = "--", "-.-", "-...-", "-....-"
READINGS, BATTERY, NEW = "-..-", "-......-", "-.......-"


def logged():
    return parse_segment(b"".join(p.read_bytes() for p in sorted(Path("log").glob("*.log"))))[0]


class Hand:
    def __init__(self, band, patch, display=True, **replays):
        self.band, self.world, self.seen, self.scripts = band, band.world, [], []
        self.world.wire(**replays, **({"ssd1306": []} if display else {}))
        self.oled = self.world.circuit.sensors.get("ssd1306")
        draw, sense = Panel.draw, band._sense

        def watched(panel):
            draw(panel)
            if self.oled and self.seen[-1:] != [pixels := self.oled.pixels()]:
                self.seen.append(pixels)

        def scripted(measurement):
            band.wear(**(self.scripts.pop(0) if self.scripts else {}))
            return sense(measurement)

        patch.setattr(Panel, "draw", watched)
        band._sense = scripted
        band.reset()
        band.configure({"home_pause": 10})

    def does(self, gestures, *scripts, then_s=4):
        """A number among the gestures waits so many seconds. Every edge bounces."""
        self.scripts += scripts
        self.seen.clear()
        at = self.world.now + 10_000
        for word in gestures.split():
            for mark in "" if word.isdigit() else word:
                held = {".": 120_000, "-": 1_800_000}[mark]
                self.world.circuit.panel.press(at, held)
                at += held + 200_000
            at += int(word) * 10**6 if word.isdigit() else 0
        while self.world.now < at + then_s * 10**6:
            self.band.app.step()
        self.band.app._panel.draw()

    def sees(self, *texts):
        return all(shows(self.oled.pixels(), text) for text in texts)

    def saw(self, text):
        return any(shows(pixels, text) for pixels in self.seen)
