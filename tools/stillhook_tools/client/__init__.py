"""The workstation's end of the serial link."""
