"""The functions and classes that users call to ask a question about a state or about data."""
