"""A ranker that compares each candidate with the user's whole history. Run this file to save the model."""

import mlflow


def score(candidate, history):
    """Counts the characters that the candidate's id shares with the ids of the items in the history."""
    own = set(candidate)
    return sum(len(own.intersection(item)) for item in history)


class Ranker(mlflow.pyfunc.PythonModel):
    def predict(self, context, model_input, params=None):
        return [
            {"scores": [score(candidate, row.history) for candidate in row.candidates]}
            for row in model_input.itertuples()
        ]


if __name__ == "__main__":
    mlflow.pyfunc.save_model("ranker", python_model=Ranker(), pip_requirements=[])
