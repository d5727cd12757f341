"""What is computed. numpy and scipy only: no Qt, no threads, no files, no clock."""
