"""The application: main loop, measurements, log and serial link."""
