"""What each kind of rule asks of a fish, one function to a kind."""
