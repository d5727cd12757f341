"""What is plotted, said once and without Qt: the windows and the report both draw these."""
