"""The studies: each a function from a network and frozen settings to a frozen result."""
