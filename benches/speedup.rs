//! The table of speed-up and efficiency, for each kernel over the thread counts.

use std::fmt::{self, Display};

#[derive(Default)]
pub struct Table(Vec<Samples>);

struct Samples {
    problem: String,
    kernel: String,
    threads: usize,
    elements: u64,
    seconds: Vec<f64>,
}

impl Samples {
    fn median(&self) -> f64 {
        let mut sorted = self.seconds.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[sorted.len() / 2]
    }

    fn is_of(&self, problem: &str, kernel: &str) -> bool {
        self.problem == problem && self.kernel == kernel
    }
}

impl Table {
    /// Adds a sample. Those of one kernel come together, with the fewest threads first.
    pub fn note(&mut self, problem: &str, kernel: &str, threads: usize, elements: u64, time: f64) {
        match self.0.last_mut() {
            Some(last) if last.is_of(problem, kernel) && last.threads == threads => {
                last.seconds.push(time)
            }
            _ => self.0.push(Samples {
                problem: problem.into(),
                kernel: kernel.into(),
                threads,
                elements,
                seconds: vec![time],
            }),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each row with its seconds, speed-up and efficiency. The last two are against the fewest
    /// threads that were timed.
    fn rows(&self) -> impl Iterator<Item = (&Samples, [f64; 3])> {
        let kernels = self.0.chunk_by(|a, b| a.is_of(&b.problem, &b.kernel));
        kernels.flat_map(|rows| {
            rows.iter().map(|row| {
                let speedup = rows[0].median() / row.median();
                let efficiency = speedup * rows[0].threads as f64 / row.threads as f64;
                (row, [row.median(), speedup, efficiency])
            })
        })
    }

    pub fn csv(&self) -> String {
        let line = |(row, [seconds, speedup, efficiency]): (&Samples, [f64; 3])| {
            // A spreadsheet would take a name that starts with one of these for a formula.
            let is_formula = row.problem.starts_with(['=', '+', '-', '@']);
            format!(
                "\"{}{}\",{},{},{},{seconds:e},{speedup:.3},{efficiency:.3}\n",
                if is_formula { "'" } else { "" },
                row.problem.replace('"', "\"\""),
                row.kernel,
                row.threads,
                row.elements
            )
        };
        let header = "problem,kernel,threads,elements,seconds,speedup,efficiency\n".to_owned();
        header + &String::from_iter(self.rows().map(line))
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut problem = "";
        for (row, [seconds, speedup, efficiency]) in self.rows() {
            if std::mem::replace(&mut problem, &row.problem) != row.problem {
                let header = "threads          ms  M elements/s  speed-up  efficiency";
                writeln!(f, "\n{problem}\n  {:28}{header}", "kernel")?;
            }
            writeln!(
                f,
                "  {:28}{:7}{:12.4}{:14.2}{speedup:10.2}{:11.0}%",
                row.kernel,
                row.threads,
                1e3 * seconds,
                1e-6 * row.elements as f64 / seconds,
                100.0 * efficiency
            )?;
        }
        Ok(())
    }
}
