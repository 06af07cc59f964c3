"""Files and logs → events."""
