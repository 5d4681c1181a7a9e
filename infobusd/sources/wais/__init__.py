"""The source `wais`: a server as a `.src` file describes it, or a folder of such files."""
