"""What compiled code is built from: the `kernel` decorator, SIMD lanes and small dense algebra."""
