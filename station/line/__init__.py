"""The running line: the controller, a unit's cycle and takes, rules and triggers."""
