"""The live workshop: a server that reruns the closed loop as sliders move. Only the command is public."""
