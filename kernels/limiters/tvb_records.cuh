// What the TVB limiter passes through a port: the element's mean, then the density on the face.
#include "flow/lines.cuh"

constexpr int RECORD_ROWS = VARIABLES + LINES;
