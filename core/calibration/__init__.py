"""From belts to litres: the checks, the references and the fits."""
