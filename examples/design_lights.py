"""Design lights before building them: estimate the camera from one chart, design, and try the lights in simulation.

Simulated responses stand in for your captures. With real ones, the steps are

    specrec sensitivities captures/ --chart sg140 --reference sg140.txt --light-spectra A=a.csv,D65=d.csv -o camera.json
    specrec design --camera camera.json --emitters leds.csv -o lights.csv
    specrec simulate --camera camera.json --lights lights.csv -o simulated

and then the `specrec fit` command that the last one prints.
"""

import specrec
from specrec import simulation

OWNED = ["A", "D65"]
NOISE = 0.002  # of full scale: about that of nine pixels

chart, samples = simulation.stand_in_test(), simulation.stand_in_training()
captured = simulation.simulate_responses(chart, OWNED, noise=0.001)
camera = specrec.sensitivities(captured, chart, light_spectra=OWNED).curves

design = specrec.design_lights(camera, count=2)  # from modelled LEDs; give emitters="leds.csv" for measured ones
for light, recipe in design.recipes.items():
    print(f"{light}: {', '.join(f'{share:.0%} {emitter}' for emitter, share in recipe.items())}")

# The design saw only the estimated camera. The trial uses the simulator's true one.
for name, lights in {"A + D65": OWNED, "designed": design.lights}.items():
    result = specrec.fit(simulation.simulate_responses(chart, lights, noise=NOISE), chart)
    estimates = result.model.predict(simulation.simulate_responses(samples, lights, noise=NOISE, seed=1))
    score = specrec.Score(samples, estimates)
    print(f"{name:9} simulated mean ΔE00 {score.delta_e.mean():.2f}, RMSE {score.rmse.mean():.3f}")
