"""The default of `compress`: a codec whose transform and ranges follow the recording."""
