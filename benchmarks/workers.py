"""A Monte Carlo study on one and on two workers, and its memory as it lengthens.

python benchmarks/workers.py
"""

import timing

# isort: split
import ngma


def study(reps, n_jobs=1):
    return ngma.monte_carlo(100, ma=[-1.75, 0.625], reps=reps, n_jobs=n_jobs, progress=False)


def main():
    # The untimed first call of each starts the workers.
    table = timing.interleaved({"one": study, "two": lambda reps: study(reps, 2)}, [3000] * 3)
    timing.show("Seconds for 3000 replications", table / 1e3)
    print(f"Median speed-up: {(table['one'] / table['two']).median():.2f}")
    short, long = (timing.peak_bytes(study, reps) for reps in (500, 3000))
    print(f"Peak memory grows by {(long - short) / 2500:.0f} bytes a replication")


if __name__ == "__main__":
    main()
