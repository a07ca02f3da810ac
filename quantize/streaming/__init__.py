"""Pass over more frames than memory holds, and tell how far a pass has come."""
