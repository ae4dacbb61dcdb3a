"""The crane's own PLC as the drive and the sensors. docs/behind-plc.md describes the mode."""
