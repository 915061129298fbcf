"""python -m icprecode"""

from icprecode.cli.main import main

if __name__ == "__main__":
    main()
