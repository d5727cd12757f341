"""From the ECG to beats and heart periods."""
