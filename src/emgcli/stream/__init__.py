"""The stream types, and what is done to a stream without looking at its values: stages, history, labels, cropping."""
