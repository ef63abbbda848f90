from ecgai.cli import main

main()
