"""Opening and writing files, pipes and serial ports, and the journal that keeps a live recording safe."""
