from paper_repro.cli import main

if __name__ == "__main__":
    main(prog_name="python -m paper_repro")
