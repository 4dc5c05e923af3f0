from .chart_plots import plot_error_map as plot_error_map, plot_swatches as plot_swatches
from .design_plots import plot_design as plot_design
from .fit_plots import (
    plot_band_errors as plot_band_errors,
    plot_distribution as plot_distribution,
    plot_matrix as plot_matrix,
    plot_spectrum as plot_spectrum,
)
from .forecast_plots import plot_forecast as plot_forecast
from .lighting_plots import plot_fields as plot_fields
from .page import report_html as report_html, write_report as write_report
from .sensitivity_plots import plot_sensitivities as plot_sensitivities
from .sweep_plots import (
    plot_convergence as plot_convergence,
    plot_light_counts as plot_light_counts,
    plot_light_pairs as plot_light_pairs,
)
