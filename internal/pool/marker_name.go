package pool

// MarkerName is the name of the file that lies beside the directory of a peer's objects.
const MarkerName = markerName
