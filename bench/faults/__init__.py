"""Plants faults in a copy of the checkout, and reports those that no test catches."""
