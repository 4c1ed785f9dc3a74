from zsolbench.cli import main

raise SystemExit(main())
