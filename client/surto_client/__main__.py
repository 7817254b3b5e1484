from surto_client.cli import main

main()
