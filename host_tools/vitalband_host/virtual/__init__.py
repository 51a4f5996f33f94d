"""The virtual device: the firmware on a desktop Python or an emulated Pico, with sensor models."""
