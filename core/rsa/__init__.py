"""Respiratory sinus arrhythmia: the part of the heart period that breathing predicts."""
