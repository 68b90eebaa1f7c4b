"""What lies behind the command line: its flags, and what each command does."""
