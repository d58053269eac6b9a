! One storm on a small catchment {gauge 7}
RUNOFF    {runoff}      ! the share of the rain that runs off
LAG       {lag:12.8f}   ! hours
BASEFLOW  {baseflow}    ! mm an hour
RAIN      rain.dat
HOURS     24
STEP      0.125
