"""Header wordings that several kinds of table share, in the notation of `Layout.wordings`.

The translations are German, French, Dutch, Spanish and Italian. They are kept apart from the English wordings because
each layout ranks them in its own way. A wording that is added here is recognised in every table that has the role.
"""

AGE_TRANSLATIONS = "alter|leeftijd|edad|eta"
AGE_GROUP_TRANSLATIONS = "altersgruppe|classe d age"

SEX_IN_ENGLISH = "sex|gender"
SEX_TRANSLATIONS = "geschlecht|sexe|geslacht|sexo|sesso"
SEX = f"{SEX_IN_ENGLISH};{SEX_TRANSLATIONS}"

YEAR_IN_ENGLISH = "year|calendar year"
YEAR_TRANSLATIONS = "jahr|annee|jaar|ano|anno"

COUNTRY_TRANSLATIONS = "pays|pais|paese"
"""Headers over the names of populations. The German "Land" is also an English word, so layouts list it themselves."""
HEAD_COUNT = "population|pop|bevolkerung|bevoelkerung|einwohner|bevolking|inwoners|poblacion|popolazione"
"""Headers over numbers of people."""

BIRTH_DATE = (
    "birth date;date of birth|dob|birthdate|born|geburtsdatum|date de naissance|geboortedatum|"
    "fecha de nacimiento|data di nascita"
)
