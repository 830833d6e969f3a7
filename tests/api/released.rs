//! Every item, field, signature and trait that version 0.1.0 documents. Never edit this to make it
//! compile: programs that users wrote would need the same edit.

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use equilibra::sets::{Ball, Bounds, Free, NonNegativeBall, Orthant, Product, Set, Simplex};
use equilibra::{
    Certificate, Error, Failure, LinearProblem, Matrix, Observer, Operator, Options, Phases,
    Problem, Progress, Result, Settings, Solution, Status, Summary,
};

/// Asserts that types have traits, or in the second form that fields have types.
macro_rules! has {
    ($($kind:ty),+ => $($bounds:tt)+) => {{
        fn check<T: $($bounds)+>() {}
        $(check::<$kind>();)+
    }};
    ($kind:ty { $($field:ident: $value:ty),+ $(,)? }) => {
        $(let _: fn($kind) -> $value = |it| it.$field;)+
    };
}
pub(super) use has;

/// Users' own types, with only the required methods and with all.
struct Least;
struct Most;

impl Operator for Least {
    fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> std::result::Result<(), Failure> {
        value[0] = x[0] - 2.0;
        Ok(())
    }
}

impl Observer for Least {
    fn observe(&mut self, _: &Progress) {}
}

impl Set for Least {
    fn project(&self, _: &mut [f64]) {}
}

impl Set for Most {
    fn project(&self, _: &mut [f64]) {}
    fn dimension(&self) -> Option<usize> {
        Some(1)
    }
    fn interval(&self) -> Option<(f64, f64)> {
        None
    }
    fn even_out(&self, _: &mut [f64]) {}
}

type Values = Vec<f64>;
type Map = fn(&[f64], &mut [f64]);

#[test]
fn functions_keep_their_signatures() {
    let _: fn(usize, Map, Free) -> Result<Problem<'static>> = Problem::new;
    let _: fn(Problem<'static>, usize, Least, Least) -> Result<Problem<'static>> = Problem::block;
    let _: fn(Problem<'static>, Matrix, Values, [f64; 1]) -> Result<Problem<'static>> =
        Problem::rows;
    let _: fn(&mut Problem<'static>, &Settings) -> Result<Solution> = Problem::solve;
    let _: fn(&mut Problem<'static>, &Settings, Options) -> Result<Solution> = Problem::solve_with;

    let _: fn(Matrix, &'static [f64]) -> Result<LinearProblem> = LinearProblem::new;
    let _: fn(LinearProblem, Values, [f64; 1]) -> Result<LinearProblem> = LinearProblem::bounds;
    let _: fn(LinearProblem, Matrix, Values, [f64; 1]) -> Result<LinearProblem> =
        LinearProblem::rows;
    let _: fn(&LinearProblem, &Settings) -> Result<Solution> = LinearProblem::solve;
    let _: fn(&LinearProblem, &Settings, Options) -> Result<Solution> = LinearProblem::solve_with;

    let _: fn(usize, usize, [f64; 1]) -> Result<Matrix> = Matrix::dense;
    let _: fn(usize, usize, Vec<(usize, usize, f64)>) -> Result<Matrix> = Matrix::sparse;
    let _: fn(&Matrix) -> (usize, usize) = Matrix::shape;

    let _: fn(Settings, &str) -> Settings = Settings::method;
    let _: fn(Settings, &str, f64) -> Settings = Settings::parameter;
    let _: fn(Settings, &str, &'static str) -> Settings = Settings::parameter;
    let _: fn(Settings, f64) -> Settings = Settings::tolerance;
    let _: fn(Settings, usize) -> Settings = Settings::threads;
    let _: fn(Settings, Duration) -> Settings = Settings::time_limit;
    let _: [fn(Settings, u64) -> Settings; 2] =
        [Settings::max_iterations, Settings::max_evaluations];

    let _: fn(&Solution) -> bool = Solution::is_solved;
    let _: fn(Status) -> &'static str = Status::name;

    let _: fn(Values, [f64; 1]) -> Result<Bounds> = Bounds::new;
    let _: fn(f64) -> Result<Ball> = Ball::new;
    let _: fn(f64) -> Result<NonNegativeBall> = NonNegativeBall::new;
    let _: fn(f64) -> Result<Simplex> = Simplex::new;
    let _: fn() -> Product<'static> = Product::new;
    let _: fn(Product<'static>, usize, Most) -> Result<Product<'static>> = Product::with;

    let _: fn(Result<u8, u8>) -> std::result::Result<u8, u8> = |result| result;
    let _: fn(Box<dyn std::error::Error + Send + Sync>) -> Failure = |failure| failure;
    let _: [fn(String) -> Error; 2] = [Error::Input, Error::System];
    let _: fn(Failure) -> Error = Error::Operator;
}

#[test]
fn types_keep_their_fields_and_traits() {
    has!(Settings {
        method: String,
        parameters: BTreeMap<String, String>,
        tolerance: f64,
        threads: Option<usize>,
        time_limit: Option<Duration>,
        max_iterations: Option<u64>,
        max_evaluations: Option<u64>,
    });
    has!(Solution { x: Values, multiplier: Values, certificate: Option<Certificate>, summary: Summary });
    has!(Certificate {
        direction: Values,
        multiplier: Values
    });
    has!(Progress { iterations: u64, evaluations: u64, seconds: f64, error: f64, objective: Option<f64>, columns: u64 });
    has!(Phases {
        setup: f64,
        price: f64,
        restrict: f64,
        iterate: f64
    });
    has!(Summary {
        status: Status,
        cause: Option<String>,
        method: String,
        error: f64,
        objective: Option<f64>,
        iterations: u64,
        evaluations: u64,
        seconds: f64,
        phases: Phases,
        threads: usize,
        history: Vec<Progress>,
    });

    has!(Settings, Solution, Certificate, Summary => Clone + Debug + PartialEq + Send + Sync);
    has!(Progress, Phases => Copy + Debug + Default + PartialEq + Send + Sync);
    has!(Status => Copy + Debug + Display + Eq + Send + Sync);
    has!(Matrix, LinearProblem, Bounds => Clone + Debug + Send + Sync + std::panic::UnwindSafe);
    has!(Free, Orthant, Ball, NonNegativeBall, Simplex => Set + Copy + Debug);
    has!(Bounds, Product, &Ball, Box<dyn Set> => Set);
    has!(Settings, Options, Free, Orthant, Product => Default + Debug + Send);
    has!(Problem => Debug + Send);
    has!(Error => std::error::Error + Send + Sync + 'static);
    has!(fn(&Progress), Least => Observer);
    let _: (Box<dyn Operator>, Box<dyn Observer>) = (Box::new(Least), Box::new(Least));

    use Status::*;
    let names = [
        Solved,
        TimeLimit,
        IterationLimit,
        Infeasible,
        Diverged,
        Stalled,
        Interrupted,
    ];
    assert_eq!(
        names.map(Status::name).join(" "),
        "solved time_limit iteration_limit infeasible diverged stalled interrupted"
    );
}

#[test]
fn options_and_operators_may_borrow() {
    let (start, flag, mut calls, target) = ([1.0], AtomicBool::new(false), 0, vec![2.0]);
    let options = (Options::default()
        .start(&start)
        .multiplier(&[])
        .cancel(&flag))
    .observer(|_: &Progress| calls += 1);
    let operator = |x: &[f64], f: &mut [f64]| f[0] = x[0] - target[0];
    let mut problem = Problem::new(1, operator, Orthant).unwrap();
    let solution = problem.solve_with(&Settings::default(), options).unwrap();
    assert!(solution.is_solved() && (solution.x[0] - 2.0).abs() < 1e-5 && calls > 0);
}
