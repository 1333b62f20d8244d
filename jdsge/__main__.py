import sys

from jdsge.cli import main

sys.exit(main())
