"""The problems of the suite `black-box`, whose followers are simulators that give values alone."""
