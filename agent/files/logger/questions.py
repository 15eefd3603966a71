"""Gathers every question that a set of files leaves, so that the user is asked only once."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from agent.errors import InputError
from agent.files.logger.model import Export, Wanted
from agent.files.table.options import DateOrder, DecimalMark, Question, ReadOptions

Read = Callable[[Wanted, ReadOptions], Export]
_MOST_ANSWERS_TRIED = 4


class QuestionsError(InputError):
    """`arguments` answer the questions in one way that is known to give a result."""

    def __init__(self, questions: Sequence[str], arguments: Sequence[str]) -> None:
        super().__init__("\n".join(questions))
        self.arguments = list(arguments)


def with_questions_gathered(read: Read, wanted: Wanted, options: ReadOptions) -> Export:
    """Reads on past a question with a trial answer. If no answer helps, says what is wrong."""
    try:
        return read(wanted, options)
    except Question as question:
        asked = question
    errors: list[InputError] = []
    for answer in asked.answers[:_MOST_ANSWERS_TRIED]:
        answered = _answered(wanted, options, asked.option, answer)
        if answered == (wanted, options):
            break
        try:
            with_questions_gathered(read, *answered)
        except QuestionsError as more:
            arguments = [asked.option, answer, *more.arguments]
            raise QuestionsError([str(asked), str(more)], arguments) from None
        except InputError as error:
            errors.append(error)
        else:
            raise QuestionsError([str(asked)], [asked.option, answer])
    raise (errors or [asked])[0]


def _answered(
    wanted: Wanted, options: ReadOptions, option: str, answer: str
) -> tuple[Wanted, ReadOptions]:
    if option == "--date-order":
        return wanted, replace(options, date_order=DateOrder(answer))
    if option == "--decimal":
        return wanted, replace(options, decimal=DecimalMark(answer))
    if option == "--id":
        return replace(wanted, id=answer), options
    return replace(wanted, power=(answer,)), options
