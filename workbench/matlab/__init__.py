"""An interpreter for the MATLAB in data scripts, model files and function files. It only computes, and reads files."""
