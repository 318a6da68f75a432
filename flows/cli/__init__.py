"""The fishfate command. Heavy libraries load only once a command needs them."""
