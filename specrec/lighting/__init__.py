"""How a capture was lit. Under each light,

    response = exposure · balance · field(x, y) · (corrected response + flare · a perfect white's response)

where the corrected response is what the first training capture would read under even light, and the balance is a gain
for each channel. A model's predictor takes corrected responses.
"""
