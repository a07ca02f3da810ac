"""What builds the project. None of it is installed."""
