from .algorithms import ALGORITHMS as ALGORITHMS, BOUNDARIES as BOUNDARIES, algorithm_name as algorithm_name
from .optimize import minimize as minimize
from .quadratics import QuadraticMinima as QuadraticMinima, minimize_quadratics as minimize_quadratics
