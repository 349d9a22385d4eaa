"""The one input layer: from whatever users hold to the float64 arrays that the extension takes."""
