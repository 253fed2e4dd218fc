from terminal import cli as cli
