"""The readers and checks that turn a user's input into states, operators and measured data."""
