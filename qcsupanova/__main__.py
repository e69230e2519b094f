import sys

from qcsupanova.cli import main

sys.exit(main())
