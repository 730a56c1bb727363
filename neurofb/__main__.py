from neurofb.cli.main import main

raise SystemExit(main())
