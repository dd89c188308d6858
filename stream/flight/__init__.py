"""From an aircraft's frames to what detectors read: timeline, signals, phases and movements."""
