from emaccel.methods.em import em as auto
