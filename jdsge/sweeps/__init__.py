"""One model at many parameter values: in chunks, on every core and device, or on a cluster."""
