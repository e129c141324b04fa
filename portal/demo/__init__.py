"""An invented program, and the clock and sign-in that only the demo has."""
