"""Programs that use Vigil from Python."""
