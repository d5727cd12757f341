"""The steps of a visit, as the operator goes through them."""
