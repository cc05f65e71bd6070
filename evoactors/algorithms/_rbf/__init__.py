"""A trust region on a radial-basis model of each output, for slow objectives.

It is in the line of COBRA (Regis 2014), SACOBRA (Bagheri et al. 2017) and ORBIT (Wild et al. 2008).
`engine` keeps the `known` results and a `course`. For each point it fits models (`fitting`) on the variables'
`axes` in the `neighbourhood` of the centre, and `steps` minimises them, as a `surface`.
"""
