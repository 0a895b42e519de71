"""The network model, INP files, EPANET, the batch solver and the transient solver."""
