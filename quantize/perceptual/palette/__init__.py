"""Choose the colours: a first palette that mixes well, and its refitting to drawn pixels."""
