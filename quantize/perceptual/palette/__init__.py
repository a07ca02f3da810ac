"""Choose the colours: an initial palette that mixes well, and its refitting to drawn pixels."""
