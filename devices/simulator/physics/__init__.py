"""A heated zone and the controller that holds it, in degrees and percent. It knows no register."""
