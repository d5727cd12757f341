"""What people see: the running experiment, the windows and the command line."""
