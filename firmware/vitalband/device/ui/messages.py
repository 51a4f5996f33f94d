"""Each refusal in a few words. The log keeps the whole reason."""

# A part of the reason | headline | what to do. The first line that matches counts.
_SHORT = """\
stopped by|Stopped|Nothing was measured.
Ctrl-C|Stopped|Nothing was measured.
log is full|Log is full|Plug into the computer and pull the readings.
battery is low|Battery low|Charge or change it to use the cuff.
on/off solenoid|Take the cuff off|Check its hose, and the cuff_valve setting.
vented cuff reads|Take the cuff off|If it is empty, check the cuff_sensor setting.
does not deflate|Take the cuff off|Its valve is blocked.
empties too fast|Take the cuff off|Its hose or valve leaks.
take the cuff off|Take the cuff off|Look for a kinked or loose hose.
mmHg a minute: |Cuff leaks|Check its hose and valve.
passed 280|Pressure too high|Keep still and try again.
limit of 260|Pressure too high|Keep still and try again.
limit of 120 s|Took too long|The cuff empties too slowly.
too little air out|Took too long|The cuff empties too slowly.
s of pumping|Cuff will not fill|Check the pump, and look for a leak.
pressure stalls|Cuff will not fill|Check the pump, and look for a leak.
no air is felt|Cuff will not fill|Check the pump and its hose.
no pressure:|Cuff will not fill|Check the hose, the valve and the pump.
pressure sensor|Sensor fault|Check the pressure sensor and its wires.
no steady pulse|Pulse not felt|Fasten the cuff snugly on bare skin.
movement spoilt|You moved|Rest your arm, keep still and do not talk.
too close to be true|Unclear|Keep still and try again.
too few beats|Too few beats|Keep still and try again.
below systolic|Cuff too soft|Keep still and try again.
deflation|Cuff emptied badly|Try again. If it repeats, check the valve.
not inflated|Cuff will not fill|Check the pump and its hose.
electrode is loose|No contact|Press each pad onto clean skin.
no heartbeat|No signal|Check the pads and their wires.
no sharp QRS|No signal|Check the pads and their wires.
heart rate seems|Unclear|Check the pads and keep still.
ECG is clipped|Unclear|Check the pads and keep still.
ECG is too noisy|Too noisy|Rest your arms, keep still and try again.
in hum|Mains hum|Move away from cables, and unplug the band.
too busy|Band was busy|Please try again.
paper's method|Unclear|The paper's method cannot read this signal.
too short|Too short|Measure for longer.
no finger|No finger|Cover the light with a fingertip.
signal is flat|No finger|Cover the light with a fingertip.
finger left|Finger lifted|Keep it there until the light stops.
never settled|Stray light|Keep still, and shade the sensor.
movement |You moved|Keep your arm still and try again.
beats alternate|Uneven beats|Use the ECG instead.
too irregular|Irregular pulse|Use the cuff instead.
no clean pulse|Pulse not felt|Rest a warm fingertip lightly on the sensor.
pulse is too noisy|Weak pulse|Warm your finger and keep still.
pulse is clipped|Too bright|Shade the sensor and try again.
pulse sensor|Sensor fault|Check the pulse sensor and its wires.
samples are lost|Sensor fault|Check the pulse sensor and its wires.
sensor ran at|Sensor fault|Check the pulse sensor and its wires.
no walking rhythm|No steady walk|Walk without stopping. Check the foot switches.
steady strides|Too few steps|Walk for a minute or more.
footswitch|No steps felt|Check the foot switches and their leads.
belongs to one person|Who is this?|Choose the wearer first.
give both sbp|Bad setting|Give both sbp and dbp.
must be one of|Bad setting|Check the cuff's settings on the computer.
seconds: set that|Bad setting|Check the seconds setting on the computer.
home_cycles must|Bad setting|Check home_cycles on the computer.
home_pause takes|Bad setting|Check home_pause on the computer.
there is no kind|No such choice|Please try again.
out of memory|Out of memory|Measure for less time, or use a smaller model.
lost power|Power was lost|Please try again.
firmware|Band fault|Try again. The log has the details."""


def shorten(reason: str) -> "tuple[str, str]":
    """A headline and advice. A reason that is not listed is its own advice."""
    for line in _SHORT.split("\n"):
        part, headline, advice = line.split("|")
        if part in reason:
            return headline, advice
    return "No result", reason[:1].upper() + reason[1:].replace("`", "")
