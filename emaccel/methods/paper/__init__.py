"""The methods of Ortiz and Kaelbling's paper, and the line search that they share."""
