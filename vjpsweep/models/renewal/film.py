"""How `renewal` is fitted to a film: as any model is, but it is one of swimmers."""

from vjpsweep.models.film_model import FilmModel


class RenewalFilm(FilmModel):
    """Its tracks should have none of the usual problems."""

    normal_problems = ()
    swimmers = True
