from metering.models import ExPostPrice, GasPrice
from tariff.months import PACIFIC, Month, pacific
from tariff.settlement import MarketPrices


def market_prices(month: Month) -> MarketPrices:
    gas = GasPrice.objects.filter(day__range=(month.first_day, month.last_day))
    ex_post = ExPostPrice.objects.filter(start__gte=pacific(month.first_day), start__lt=pacific(month.last_day, 24))
    local = {price.start.astimezone(PACIFIC): price.usd_per_mwh for price in ex_post}
    return MarketPrices(
        {price.day: price.usd_per_mmbtu for price in gas},
        {(start.date(), start.hour): price for start, price in local.items()},
    )
